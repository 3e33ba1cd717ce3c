"""The separable filtering behind `resize` and `reconstruct`."""
