"""How often policies claim, by segment, age and claim history, and how often they lapse."""
