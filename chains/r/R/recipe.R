# A recipe says how each column that the command sees is made from data, so that new data is treated alike.
# While a model is being described it is an environment, which also holds the columns' values.

new_recipe <- function(places, looked_up = character()) {
  recipe <- new.env()
  recipe$frame <- places$frame
  recipe$rows <- nrow(places$frame)
  recipe$axes <- axes_of(places)
  recipe$looked_up <- looked_up
  recipe$steps <- list()
  recipe$values <- list()
  recipe$labels <- character()
  recipe
}

one_line <- function(expression, ...) {
  paste(trimws(deparse(expression, width.cutoff = 500L, backtick = TRUE, ...)), collapse = " ")
}

# The names that an expression looks up. In `d$x`, that is only `d`.
names_in <- function(expression) {
  if (!is.call(expression)) {
    return(setdiff(all.vars(expression), ""))
  }
  parts <- switch(function_name(expression), "$" = , "@" = 2L, "::" = integer(), -1L)
  unique(as.character(unlist(lapply(as.list(expression)[parts], names_in))))
}

# That of the function which an expression calls, or "" if it calls none.
function_name <- function(expression) {
  if (is.call(expression)) sub("^(base|stats|splines)::", "", gsub("`", "", one_line(expression[[1]]))) else ""
}

# Where a name's value comes from.
source_of <- function(name, recipe, env) {
  value <- get0(name, env)
  if (name %in% recipe$looked_up) {
    "look-up"
  } else if (name %in% names(recipe$frame)) {
    "column"
  } else if (!is.function(value) && (NROW(value) == recipe$rows || is.list(value) && recipe$rows %in% lengths(value))) {
    "variable"
  } else if (name %in% names(recipe$axes)) {
    "axis"
  } else if (exists(name, env)) {
    if (is.function(value)) "function" else "constant"
  } else {
    "unknown"
  }
}

sources_in <- function(expression, recipe, env) {
  vapply(names_in(expression), source_of, "", recipe = recipe, env = env)
}

refuse_unknown <- function(name, recipe) {
  columns <- names(recipe$frame)
  near <- columns[utils::adist(name, columns, ignore.case = TRUE) <= min(2L, nchar(name) %/% 2L)]
  remedy <- if (length(near) > 0L) paste0("did you mean `", near[[1]], "`?") else "add it to `data`"
  refuse(backquoted(name), " is neither a column of `data` nor a variable; ", remedy)
}

evaluate <- function(expression, columns, env) {
  failed <- function(cause) {
    refuse("cannot work out ", strtrim(one_line(expression), 80L), ": ", conditionMessage(cause))
  }
  tryCatch(eval(expression, columns, env), error = failed)
}

value_of <- function(expression, recipe, env) {
  sources <- sources_in(expression, recipe, env)
  named <- function(source) names(sources)[sources == source]
  # A name may be unknown and yet be bound within the expression, so the error waits for a failure.
  failed <- function(cause) {
    for (name in c(named("unknown"), named("function"))) refuse_unknown(name, recipe)
    stop(cause)
  }
  columns <- c(as.list(recipe$frame)[named("column")], recipe$axes[named("axis")])
  tryCatch(evaluate(expression, columns, env), error = failed)
}

# Without the wrappings of I(), scale() and units.
plain_values <- function(values) {
  if (inherits(values, "AsIs")) class(values) <- setdiff(class(values), "AsIs")
  if (is.array(values) && length(values) == NROW(values)) values <- as.vector(values)
  if (inherits(values, "units")) values <- as.double(values)
  if (inherits(values, "POSIXlt")) as.POSIXct(values) else values
}

# What an expression takes from its environment is copied, since saveRDS() does not save the global one.
new_step <- function(expression, recipe, env) {
  sources <- sources_in(expression, recipe, env)
  is_own <- function(name) identical(environment(get0(name, env, mode = "function")), globalenv())
  functions <- Filter(is_own, unique(all.names(expression)))
  copied <- c(
    mget(names(sources)[sources == "constant"], env, inherits = TRUE),
    mget(functions, env, mode = "function", inherits = TRUE)
  )
  needs <- names(sources)[sources %in% c("column", "variable", "axis")]
  list(expression = expression, needs = needs, env = list2env(copied, parent = env))
}

# Adds a column, and gives its name. That is the `label`, as far as the command can take it and no other has it.
add_column <- function(recipe, label, step, values) {
  values <- plain_values(values)
  if (!is_plain_column(values) || length(values) != recipe$rows) {
    refuse(backquoted(label), " must have one number, date or label for each of the ", recipe$rows, " rows")
  }
  name <- chartr("`,=", "';:", label)
  is_taken <- function(name) {
    if (name %in% names(recipe$steps)) {
      !identical(recipe$values[[name]], values)
    } else {
      name %in% c(recipe$looked_up, names(recipe$frame)) && !identical(step$expression, as.name(name))
    }
  }
  while (is_taken(name)) name <- paste0(name, "_")
  recipe$steps[[name]] <- step
  recipe$values[[name]] <- values
  name
}

# The columns that can be made from new places. `like` are the places of the fit.
make_columns <- function(steps, places, like) {
  needs <- unique(unlist(lapply(steps, `[[`, "needs")))
  is_worked_out <- vapply(steps, function(step) is.call(step$expression), logical(1))
  columns <- as.list(places$frame)[intersect(needs, names(places$frame))]
  axes <- if (any(is_worked_out) && length(columns) < length(needs)) axes_of(places, like)
  make <- function(step) {
    known <- if (is.call(step$expression)) c(columns, axes) else columns
    if (length(step$needs) > 0L && all(step$needs %in% names(known))) {
      plain_values(evaluate(step$expression, known, step$env))
    }
  }
  made <- Filter(Negate(is.null), lapply(steps, make))
  for (name in names(made)[!vapply(made, is_plain_column, logical(1)) | lengths(made) != nrow(places$frame)]) {
    refuse(backquoted(name), " must have one number, date or label for each row of `newdata`")
  }
  made
}
