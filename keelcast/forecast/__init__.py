"""The synchronous forecasting core."""
