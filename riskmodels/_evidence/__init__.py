"""From accepted records to evidence: small tables that add up over any split of the policies."""
