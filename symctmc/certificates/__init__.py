"""Answers tested against the model as the user gave it, by routes that share no formula with the solvers.

Each kind of model and law has a `Reference`: the same thing in numbers, at one point, with a method for each of its
questions. A method works on the explicit chain or by quadrature, or takes the answer and tests it by an identity.
"""
