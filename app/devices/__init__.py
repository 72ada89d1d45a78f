"""Readings that devices, agents and gateways send over HTTP."""
