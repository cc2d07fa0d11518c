\name{read_fieldwalk}
\alias{read_fieldwalk}
\alias{read_log_lik}
\alias{as_mcmc_list}
\alias{loo_fieldwalk}
\title{Read a Run File}
\description{
Reads a run's draws under their real names, such as \code{beta[sqrt(dist)]}, and converts them for other packages.
}
\usage{
read_fieldwalk(run, group = "posterior")
read_log_lik(run)
as_mcmc_list(run)
loo_fieldwalk(run, ...)
}
\arguments{
\item{run}{The path of a run file, or a fit. \code{as_mcmc_list} also takes draws.}
\item{group}{A group with draws, such as \code{"sample_stats"} or \code{"warmup_posterior"}.}
\item{...}{Passed to \code{loo::loo}.}
}
\value{
\code{read_fieldwalk} gives a \code{posterior::draws_array}, and \code{as_mcmc_list} a \code{coda::mcmc.list}.
For a run made with \code{--log-likelihood}, \code{read_log_lik} gives the array of draws by chains by observations
that \pkg{loo} takes, and \code{loo_fieldwalk} its leave-one-out estimate.
}
\examples{
draws <- read_fieldwalk(system.file("extdata", "small.nc", package = "fieldwalk"))
posterior::summarise_draws(draws)
}
