"""The closure test: do the corrected cumulants agree with the generated ones?"""
