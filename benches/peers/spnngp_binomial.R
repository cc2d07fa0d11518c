# spNNGP's binomial sampler on the hemlock data: FILE ITERATIONS VARIANCE RANGE.
# Prints as JSON the CPU seconds and the worst bulk ESS of the draws that are kept.
# It starts at the given parameters, and its warm-up, the first quarter, is not charged.

arguments <- commandArgs(trailingOnly = TRUE)
plots <- utils::read.csv(arguments[[1]])
iterations <- as.integer(arguments[[2]])
variance <- as.numeric(arguments[[3]])
decay <- 1 / as.numeric(arguments[[4]])

set.seed(1)
spent <- system.time(
  fit <- spNNGP::spNNGP(
    present ~ min + max + sup + wip + aet + def, plots, cbind(plots$x, plots$y),
    method = "latent", family = "binomial", n.neighbors = 10, cov.model = "exponential",
    n.samples = iterations, verbose = FALSE,
    starting = list(phi = decay, sigma.sq = variance), tuning = list(phi = 0.03),
    priors = list(phi.Unif = decay * c(0.1, 10), sigma.sq.IG = c(2, variance))
  )
)
kept <- cbind(fit$p.beta.samples, fit$p.theta.samples)[-seq_len(iterations / 4), ]
ess <- min(apply(kept, 2, posterior::ess_bulk))
cat(sprintf('\n{"seconds": %f, "ess": %f}\n', 0.75 * sum(spent[1:2]), ess))
