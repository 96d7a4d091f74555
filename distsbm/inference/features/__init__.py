"""The feature-first block model of Tray and Kontoyiannis (2021): blocks first, then softmax weights."""
