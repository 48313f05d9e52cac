"""Price components, market properties and payments."""
