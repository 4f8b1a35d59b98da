"""The stages that protocols are made of."""
