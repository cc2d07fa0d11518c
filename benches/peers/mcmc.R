# One chain of an MCMC peer: spNNGP CANOPY ITERATIONS, or spBayes RAINFALL ITERATIONS.
# Prints its CPU seconds and its worst bulk ESS as JSON.
# The peers get every advantage: a start at the mode, tuned steps, and no warm-up.

chains <- list(
  spNNGP = function(data, iterations) {
    fit <- spNNGP::spNNGP(
      height ~ cover, data, cbind(data$x, data$y), method = "response", n.neighbors = 15,
      cov.model = "exponential", n.samples = iterations, verbose = FALSE,
      starting = list(phi = 7.2, sigma.sq = 50, tau.sq = 2.4),
      tuning = list(phi = 0.056, sigma.sq = 0.04, tau.sq = 0.016),
      priors = list(phi.Unif = c(0.3, 30), sigma.sq.IG = c(2, 40), tau.sq.IG = c(2, 10))
    )
    cbind(fit$p.beta.samples, fit$p.theta.samples)
  },
  spBayes = function(data, iterations) {
    spBayes::spLM(
      log(precip) ~ elevation, data, cbind(data$xs, data$ys), cov.model = "exponential", verbose = FALSE,
      amcmc = list(batch.length = 50, n.batch = ceiling(iterations / 50), accept.rate = 0.43),
      starting = list(phi = 1, sigma.sq = 1.7, tau.sq = 0.008),
      tuning = list(phi = 0.1, sigma.sq = 0.02, tau.sq = 0.05),
      priors = list("beta.Flat", phi.Unif = c(0.5, 30), sigma.sq.IG = c(2, 0.5), tau.sq.IG = c(2, 0.02))
    )$p.theta.samples
  }
)

arguments <- commandArgs(trailingOnly = TRUE)
data <- utils::read.csv(arguments[[2]])
set.seed(1)
spent <- system.time(draws <- chains[[arguments[[1]]]](data, as.integer(arguments[[3]])))
cat(sprintf('{"seconds": %f, "ess": %f}\n', sum(spent[1:2]), min(apply(draws, 2, posterior::ess_bulk))))
