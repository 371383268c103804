"""One proof for every demand of a fixed plant. `docs/proof.md` has the argument."""
