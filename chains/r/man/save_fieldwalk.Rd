\name{save_fieldwalk}
\alias{save_fieldwalk}
\alias{load_fieldwalk}
\title{Share a Fit with the Command and with Python}
\description{
Writes a fit as the command's own run file, and opens any run file as a fit. To keep a fit for R alone, \code{saveRDS}
is better, since it also keeps the data and the call.
}
\usage{
save_fieldwalk(fit, path, force = FALSE)
load_fieldwalk(path, data = NULL)
}
\arguments{
\item{fit}{The result of \code{\link{fieldwalk}}.}
\item{path}{A run file, which by custom ends in \code{.nc}.}
\item{force}{Whether to replace a file that is there.}
\item{data}{The data that the run was fitted to, with the same rows in the same order. A run file does not hold the
covariates' columns, so \code{fitted}, \code{residuals} and all else about the data's own rows need this.}
}
\details{
A covariate that was given as an object is written beside the run file. Keep the two together.

A run file cannot hold R code. Where R worked a column out, as for \code{tanh(x)} or \code{coords = ~ I(x / 1000)}, new
data for the file needs a column of that very name. A fit from a file has no call, so it cannot be updated or
cross-validated.
}
\value{
\code{load_fieldwalk} gives a fit, and \code{save_fieldwalk} the path, invisibly.
}
\examples{
model <- load_fieldwalk(system.file("extdata", "small.nc", package = "fieldwalk"))
coef(model)
save_fieldwalk(model, tempfile(fileext = ".nc"))
}
