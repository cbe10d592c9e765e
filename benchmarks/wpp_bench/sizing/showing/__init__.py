"""A result for its reader: `value_tables` of text, `value_charts`, its `assumptions`, and the `client_page` of all."""
