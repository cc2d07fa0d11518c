library(testthat)
library(fieldwalk)

test_check("fieldwalk")
