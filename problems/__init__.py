"""pymoo problems. They work in a plain pymoo script, without Hydra."""
