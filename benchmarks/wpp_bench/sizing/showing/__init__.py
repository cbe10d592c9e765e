"""A result for its reader: `value_tables` of text, `value_charts`, and the `client_page` that holds both."""
