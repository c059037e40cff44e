"""A pymoo benchmark suite built round siting EV charging stations and batteries."""
