"""The pipeline as Python calls. `riskmodels` exports these names."""
