"""What actuation and gap acceptance do to delay, and which formulas survive them."""
