"""The paper's case study, on whatever sessions are given."""
