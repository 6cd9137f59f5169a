"""From one cell's text to a date, an amount or an age."""
