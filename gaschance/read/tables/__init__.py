"""What every table shares: its cells, header, numbers, dates and units."""
