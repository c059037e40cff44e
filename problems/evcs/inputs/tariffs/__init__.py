"""The forms in which prices of energy are published. `inputs.tariff` chooses among them."""
