"""What the nodes share: inputs, outputs, parameters, messages, diagnostics and their list."""
