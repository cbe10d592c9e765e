"""What the text of one cell means: words (`spelling`), `numerals`, time `zones`, and `dates` with their times."""
