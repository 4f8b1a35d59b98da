"""Replica exchange: who goes to which temperature, what a worker does, and the driver of both."""
