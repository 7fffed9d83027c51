"""What every other package builds on: errors, validated models, random streams, compilation and file reading."""
