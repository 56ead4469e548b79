"""The clearing model. Each block writes its constraints once and reloads its numbers daily."""
