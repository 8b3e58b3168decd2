"""The linear model of a design: its terms, and the contrasts among them."""
