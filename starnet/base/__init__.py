"""What every other package builds on: errors, warnings, validated models, parts, units, streams and compilation."""
