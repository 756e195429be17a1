"""Small things that every stage uses: arrays, frames, months, names and wording."""
