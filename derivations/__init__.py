"""Five sets of lecture notes, reproduced and checked: one notebook for each topic, and a handout made of them all."""
