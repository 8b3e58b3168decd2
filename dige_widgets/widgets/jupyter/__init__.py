"""The link to the kernel and the browser."""
