"""From samples of T and R at one frequency to the sheet that made them."""
