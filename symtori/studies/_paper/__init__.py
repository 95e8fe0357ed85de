"""The experiments, figures and claims of Caracciolo and Locatelli's paper."""
