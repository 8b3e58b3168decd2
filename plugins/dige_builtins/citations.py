"""The papers that several built-in methods follow."""

FERNANDEZ_2008 = (
    "Fernández EA et al. (2008). Improving 2D-DIGE protein expression analysis by two-stage linear mixed "
    "models: assessing experimental effects in a melanoma cell study. Bioinformatics 24:2706-2712."
)
JUNG_2005 = "Jung K et al. (2005). Analysis of dynamic protein expression data. REVSTAT 3:99-111."
JUNG_2009 = (
    "Jung K et al. (2009). Adjusted confidence intervals for the expression change of proteins observed in "
    "2-dimensional difference gel electrophoresis. J Proteomics Bioinform 2:78-87. doi:10.4172/jpb.1000064"
)
KULTIMA_2006 = (
    "Kultima K et al. (2006). Normalization and expression changes in predefined sets of proteins using 2D "
    "gel electrophoresis. BMC Bioinformatics 7:475. doi:10.1186/1471-2105-7-475"
)

SMYTH_2004 = (
    "Smyth GK (2004). Linear models and empirical Bayes methods for assessing differential expression in "
    "microarray experiments. Stat Appl Genet Mol Biol 3:3. doi:10.2202/1544-6115.1027"
)
