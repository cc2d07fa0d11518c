\name{stack_fieldwalk}
\alias{stack_fieldwalk}
\alias{predict.fieldwalk_stack}
\alias{print.fieldwalk_stack}
\title{Predict from Several Fits at Once}
\description{
A stack's predictive distribution is the weighted mixture of those of its fits, which must have one response and the same
coordinates. \code{predict} and \code{\link{score_fieldwalk}} take it as they take a fit.
}
\usage{
stack_fieldwalk(..., stack_weights = NULL, quiet = FALSE)

\method{predict}{fieldwalk_stack}(object, ...)
}
\arguments{
\item{...}{Fits or the paths of run files, named or not, or one list of them. In \code{predict}, the arguments of
\code{\link{predict.fieldwalk}}, but for \code{local}.}
\item{stack_weights}{One for each fit, taken as shares of their sum. By default they are the stacking weights, under which
the mixture best predicts each observation from the others. Those need fits with \code{log_likelihood = TRUE}.}
\item{quiet}{Whether to leave out the command's notes.}
\item{object}{A stack.}
}
\value{
\code{stack_fieldwalk} gives a list of the \code{fits} and their \code{weights}.
}
\examples{
if (has_fieldwalk()) {
  model <- fieldwalk(log(stations) ~ mag, quakes[1:60, ], ~ long + lat,
                     geometry = "sphere", log_likelihood = TRUE, quiet = TRUE)
  both <- stack_fieldwalk(size = model, depth = update(model, . ~ depth))
  print(both)
  print(predict(both, quakes[61:63, ]))
}
}
