"""The pipeline's SQL: one file per table or audit."""
