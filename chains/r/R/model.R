# From a call's arguments to a model: a table and flags for the command, and the steps to make new data's columns.

as_two_sided <- function(formula, env) {
  if (is_string(formula)) formula <- stats::as.formula(formula, env)
  if (!inherits(formula, "formula") || length(formula) != 3L) {
    refuse("`formula` must have a response and terms, as in log(zinc) ~ sqrt(dist)")
  }
  formula
}

# With no data, all variables are in the formula's environment.
places_of <- function(data, formula) {
  if (!is.null(data)) {
    return(as_places(data, "data"))
  }
  response <- evaluate(formula[[2]], NULL, environment(formula))
  new_places(empty_frame(NROW(response)), "data.frame")
}

is_areal <- function(flags) {
  if (is.null(flags[["model"]])) {
    has_graph <- any(c("adjacency", "regions", "region") %in% names(flags)) && is.null(flags[["cells"]])
    has_graph || isTRUE(flags[["cov"]] %in% c("bym2", "icar", "leroux", "car"))
  } else {
    identical(flags[["model"]], "areal")
  }
}

formula_text <- function(...) one_line(as.call(c(quote(`~`), list(...))), control = "digits17")

# The response and each formula's terms, as they are sent.
translate_formulas <- function(formula, flags, offset, recipe) {
  env <- environment(formula)
  sent <- list(terms = translate_terms(formula[[3]], recipe, env))
  for (part in offset$parts) {
    sent$terms <- call("+", sent$terms, call("offset", translate_value(part, recipe, offset$env)))
  }
  presence <- flags[["presence_formula"]]
  if (!is.null(presence)) {
    sent$presence <- translate_terms(presence[[length(presence)]], recipe, environment(presence))
  }
  has_trials <- !is.null(flags[["weights"]]) && isTRUE(startsWith(as.character(flags[["family"]]), "binomial"))
  sent$response <- if (has_trials) {
    binomial_counts(formula[[2]], flags[["weights"]], recipe, env)
  } else {
    translate_response(formula[[2]], recipe, env)
  }
  sent$has_trials <- has_trials
  sent
}

# The columns that must have a value in every row that is used.
needed_columns <- function(sent, flags, recipe) {
  named <- unlist(Filter(is.character, flags[intersect(column_arguments, names(flags))]))
  intersect(names(recipe$values), c(unlist(lapply(sent, all.vars)), named))
}

# `given` has the unevaluated subset and column arguments, and `flags` the values of all others.
describe_model <- function(formula, data, given, flags, na_action, caller) {
  formula <- as_two_sided(formula, caller)
  places <- places_of(data, formula)
  scopes <- list(caller, environment(formula))
  refuse_arguments(flags, list(levels = "order a factor's levels with factor()", newdata = "give `data`"))
  flags$adjacency <- as_edges(flags[["adjacency"]], is_named = !is.null(given[["region"]]))
  flags <- hold_arguments(flags)
  model <- list(data = places, places = places, arguments = flags)
  recipe <- new_recipe(places, covariate_names(flags[["covariate"]]))

  subset <- value_of(given[["subset"]], recipe, scope_of(given[["subset"]], recipe, scopes))
  selected <- selected_rows(subset, places$frame)
  recipe$is_resampled <- is.unsorted(selected, strictly = TRUE)
  given <- given[intersect(column_arguments, names(given))]
  columns <- Map(row_expressions, given, names(given), MoreArgs = list(recipe = recipe, scopes = scopes))
  for (name in setdiff(names(Filter(function(own) length(own$parts) > 1L, columns)), c("coords", "area", "offset"))) {
    refuse(backquoted(name), " must be one column; put any arithmetic in I()")
  }
  flags <- c(flags, Filter(Negate(is.null), lapply(columns[names(columns) != "offset"], add_argument, recipe)))

  taken <- c(names_in(formula[[2]]), unlist(lapply(recipe$steps, `[[`, "needs")))
  taken <- c(taken, unlist(lapply(columns[["offset"]]$parts, names_in)))
  others <- setdiff(c(names(places$frame), recipe$looked_up), taken)
  formula <- spell_out_dot(formula, others)
  if (!is.null(flags[["presence_formula"]])) {
    flags$presence_formula <- spell_out_dot(stats::as.formula(flags[["presence_formula"]], caller), others)
  }
  sent <- translate_formulas(formula, flags, columns[["offset"]], recipe)
  if (sent$has_trials) flags$weights <- NULL

  model[c("formula", "selected")] <- list(formula, selected)
  if (length(columns[["offset"]]$parts) == 1L && is.name(sent$terms[[3]][[2]])) {
    model$offset <- as.character(sent$terms[[3]][[2]])
  }
  if (recipe$is_resampled) model <- resample(model, recipe)
  needed <- needed_columns(sent, flags, recipe)
  # An empty point is a missing value too.
  points <- if (is.null(flags[["coords"]]) && anyNA(model$places$points)) list(model$places$points[, 1L])
  rows <- apply_na_action(c(recipe$values[needed], geometry = points), model$selected, na_action)
  recipe$values[needed] <- rows$columns[seq_along(needed)]
  model$is_padded <- rows$is_padded
  finish_model(model, sent, flags, recipe, rows$kept)
}

# A subset that repeats or reorders rows, as a bootstrap does, becomes a table of its own.
resample <- function(model, recipe) {
  recipe$values <- lapply(recipe$values, `[`, model$selected)
  model$places <- places_at(model$places, model$selected)
  model$selected <- seq_along(model$selected)
  recipe$frame <- model$places$frame
  recipe$rows <- nrow(recipe$frame)
  model
}

# The columns that are `needed`, with gaps in the rows that are not `kept`.
model_table <- function(sent, flags, recipe, needed, selected, kept) {
  table <- recipe$values[needed]
  unlearnt <- setdiff(needed, unlist(lapply(sent, learnt_columns)))
  # A region needs its name and its covariates, even with no response.
  blanked <- if (is_areal(flags) || length(unlearnt) == 0L) intersect(all.vars(sent$response), needed) else unlearnt
  if (length(kept) < recipe$rows) {
    reads <- table[setdiff(needed, removed_columns(sent$terms))]
    table <- blank_rows(table, rows_to_blank(reads, selected, kept), blanked)
  }
  # The command names regions by the first of these that tells them apart.
  naming <- if (is_areal(flags) && is.null(flags[["region"]])) setdiff(c("name", "region", "id"), needed)
  c(table, plain_columns(list(frame = recipe$frame), naming))
}

subset_note <- function(selected, complete, count) {
  if (length(selected) < count) {
    lacking <- length(selected) - length(complete)
    dropped <- if (lacking > 0L) paste(", and", lacking, "of those are dropped for missing values")
    paste0("note: `subset` keeps ", length(selected), " of ", count, " rows", dropped)
  }
}

# The table and the flags, once it is known which rows are `kept`.
finish_model <- function(model, sent, flags, recipe, kept) {
  model$uses_geometry <- has_geometry(model$places) && is.null(flags[["coords"]])
  if (!model$uses_geometry && !is_areal(flags) && is.null(flags[["coords"]])) {
    refuse("give `coords`, as in coords = ~ x + y, or `data` as an object of sf or terra")
  }
  complete <- complete_rows(recipe$values[needed_columns(sent, flags, recipe)], kept)
  if (length(complete) == 0L) refuse("every row lacks a value that the model needs; check `data` for columns of NA")
  model$subset_note <- subset_note(model$selected, complete, recipe$rows)

  sides <- intersect(c("terms", "presence"), names(sent))
  sent[sides] <- lapply(sent[sides], apply_contrasts, recipe, complete)
  needed <- needed_columns(sent, flags, recipe)
  table <- model_table(sent, flags, recipe, needed, model$selected, kept)
  # Text in a response may be limits such as <0.5, so only a factor has levels there.
  outcomes <- names(Filter(is.factor, table[intersect(all.vars(sent$response), needed)]))
  factors <- c(unlist(lapply(sent[sides], fixed_columns)), outcomes)
  levels <- c(used_levels(table[intersect(factors, needed)], complete), covariate_classes(flags))
  flags$levels <- level_flags(levels[names(levels) %in% factors])
  flags$formula <- formula_text(sent$response, sent$terms)
  flags$presence_formula <- if (!is.null(sent$presence)) formula_text(sent$presence)
  c(model, list(table = table, flags = flags, steps = recipe$steps[needed], labels = recipe$labels))
}
