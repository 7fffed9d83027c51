"""The tuples and functions that plug-ins and released programs use, as thin views of `Problems` and `Plan`."""
