"""The model compiler: from a function of parameters to the program that the core runs.

compiler.py takes what the user gave. The steps, in order:

1. tracer.py and algebra.py call the function once, and record its arithmetic and its factors.
2. lowering.py turns those factors into stages. It calls, in turn, expansion.py, pairing.py,
   balance.py, prototypes.py and sections.py, which all compute with monomials.py.
3. program.py holds the result, which the core runs and export writes as C.

direct_forms.py is step 2 for "df1" and "df2t", and functions.py serves functions that return
coefficients. prewarp.py says where a model is prewarped. stored.py and states.py read what earlier
releases stored.
"""
