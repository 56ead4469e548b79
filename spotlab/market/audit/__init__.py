"""An independent check of every clearing and payment. It shares no code with them."""
