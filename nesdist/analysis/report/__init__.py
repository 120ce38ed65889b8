"""Tables, sections and the page that holds them."""
