"""What the text of one cell means: words (`spelling`), `numerals`, time `zones`, `dates` and `periods` of a day."""
