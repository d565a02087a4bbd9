"""The studies of Ferrari and Sigmund (2020), one to a module. docs/validation.md has their results."""
