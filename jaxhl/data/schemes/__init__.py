"""Censoring schemes: how a sample comes to be observed. Studies and bootstraps draw by them."""
