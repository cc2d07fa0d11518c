# Fitting a model, carrying a fit on, and changing it.

# The subset and the column arguments of the calling function, unevaluated.
given_arguments <- function(frame = parent.frame()) {
  unevaluated <- function(name) do.call(substitute, list(as.name(name), frame))
  Filter(Negate(is.null), sapply(c("subset", column_arguments), unevaluated, simplify = FALSE))
}

model_flags <- function(family, ...) {
  flags <- named_arguments(...)
  flags$family <- family_text(family)
  flags
}

# Runs an operation on a model's table. The run's own `arguments` win over the model's flags.
call_on_model <- function(operation, model, arguments, quiet, names = NULL) {
  folder <- local_folder()
  table <- write_parquet(model$table, file.path(folder, "data.parquet"), if (model$uses_geometry) model$places)
  flags <- c(model$flags[setdiff(names(model$flags), names(arguments))], arguments)
  names[table] <- "`data`"
  # The command would count the rows outside a subset among those with missing values.
  unsaid <- if (!is.null(model$subset_note)) " rows, for missing values in "
  if (!is.null(unsaid) && isFALSE(quiet)) message(model$subset_note)
  words <- c(operation, as_flags(flags, operation, folder), "--", table)
  call_command(words, quiet, c(names, held_names(flags, folder)), c(unsaid, "note: the file gives --coords"))
}

# Evaluates `sampling`, which writes the run at `path`, and gives the fit. After Ctrl-C, the run is kept for resuming.
sampled_fit <- function(model, path, is_kept, sampling) {
  is_done <- FALSE
  keep_or_remove <- function() {
    is_unfinished <- !is_done && dir.exists(paste0(path, ".journal"))
    if (is_unfinished) {
      remembered$unfinished <- list(model = model, path = path, is_kept = is_kept)
      message("The draws so far are kept. Carry on with resume_fieldwalk()")
    } else if (!is_kept) {
      unlink(dirname(path), recursive = TRUE)
    }
  }
  on.exit(keep_or_remove())
  force(sampling)
  is_done <- TRUE
  if (is_kept) place_companions(model, path)
  if (has_recipe(model)) {
    model$renamings <- renamings(model$labels, about_run(path)$variables)
    model$class_names <- class_names(covariate_classes(model$flags))
  }
  new_fit(model, path, is_kept)
}

temporary_run <- function() file.path(new_folder(), "run.nc")

run_name <- function(path, is_kept) if (!is_kept) stats::setNames("the fit", path)

fit_model <- function(operation, model, output, quiet) {
  if (!is.null(output) && !is_string(output)) refuse("`output` must be the path of one file")
  if (isTRUE(model$flags[["dry_run"]])) {
    writeLines(respell(call_on_model(operation, model, list(), quiet)))
    return(invisible())
  }
  refuse_arguments(model$flags, list(slurm = "a batch job needs files that last, so give the command a data file"))
  is_kept <- !is.null(output)
  path <- if (is_kept) path.expand(output) else temporary_run()
  model$companions <- Filter(is_held_file, model$flags[["covariate"]])
  names <- run_name(path, is_kept)
  sampled_fit(model, path, is_kept, call_on_model(operation, model, list(output = path), quiet, names))
}

# nolint start: object_name_linter. `na.action` and `formula.` are the names that stats has.
fieldwalk <- function(formula, data = NULL, coords = NULL, family = NULL, ..., time = NULL, subset = NULL,
                      weights = NULL, offset = NULL, error_sd = NULL, censored = NULL, region = NULL, area = NULL,
                      na.action = getOption("na.action"), output = NULL, quiet = FALSE) {
  model <- describe_model(formula, data, given_arguments(), model_flags(family, ...), na.action, parent.frame())
  model$call <- match.call()
  fit_model("fit", model, output, quiet)
}

estimate_fieldwalk <- function(formula, data = NULL, coords = NULL, family = NULL, ..., time = NULL, subset = NULL,
                               weights = NULL, offset = NULL, error_sd = NULL, censored = NULL, region = NULL,
                               area = NULL, na.action = getOption("na.action"), output = NULL, quiet = FALSE) {
  model <- describe_model(formula, data, given_arguments(), model_flags(family, ...), na.action, parent.frame())
  model$call <- match.call()
  fit_model("estimate", model, output, quiet)
}

update.fieldwalk_fit <- function(object, formula., ..., evaluate = TRUE) {
  if (is.null(object$call)) refuse("a fit from a run file has no call to update; fit the new model with fieldwalk()")
  changes <- match.call(expand.dots = FALSE)$...
  check_named(changes)
  call <- object$call
  call$formula <- if (missing(formula.)) object$formula else stats::update(object$formula, formula.)
  # The old fit keeps its file.
  call <- call[!names(call) %in% c("output", names(changes))]
  call <- as.call(c(as.list(call), Filter(Negate(is.null), changes)))
  if (!evaluate) {
    return(call)
  }
  # The fit's own data and settings serve, since a new R session may not have them.
  held <- c(object[["arguments"]], list(data = object$data))
  held <- held[setdiff(intersect(names(held), names(call)), names(changes))]
  complete <- call
  complete[names(held)] <- lapply(names(held), function(name) call("[[", quote(.fieldwalk_held), name))
  complete[[1]] <- if (!inherits(object, "fieldwalk")) {
    fit
  } else if (is_estimate(about_run(object))) {
    estimate_fieldwalk
  } else {
    fieldwalk
  }
  updated <- eval(complete, list(.fieldwalk_held = held), parent.frame())
  if (is_fit(updated)) updated$call <- call
  updated
}
# nolint end

resume_in_place <- function(model, path, is_kept, arguments, quiet) {
  words <- c("resume", as_flags(arguments, "resume"), "--", path)
  sampled_fit(model, path, is_kept, call_command(words, quiet, run_name(path, is_kept)))
}

resume_fieldwalk <- function(fit = NULL, ..., quiet = FALSE) {
  arguments <- named_arguments(...)
  refuse_arguments(arguments, list(output = "save the result with save_fieldwalk()"))
  if (is.null(fit)) {
    last <- remembered$unfinished %||% refuse("no fit has been interrupted; give `fit`, or the path of a run file")
    resumed <- resume_in_place(last$model, last$path, last$is_kept, arguments, quiet)
    remembered$unfinished <- NULL
    return(resumed)
  }
  if (is_string(fit)) {
    call_command(c("resume", as_flags(arguments, "resume"), "--", path.expand(fit)), quiet)
    return(load_fieldwalk(fit))
  }
  check_fit(fit)
  resumed <- resume_in_place(unclass(fit), unpack_run(fit, temporary_run()), FALSE, arguments, quiet)
  # One from fit() has no call that fieldwalk() could repeat.
  if (!inherits(fit, "fieldwalk")) resumed$call <- NULL
  resumed
}
