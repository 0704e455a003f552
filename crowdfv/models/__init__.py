"""One file a model: equations, citation, parameters, fields and the terms that it composes."""
