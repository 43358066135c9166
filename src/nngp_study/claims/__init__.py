"""The rules that judge the paper's claims. The notebook `10_claims` explains and applies them."""
