# R's formula as the command's. What the command reads as R does is left to it, so that it can undo the response's
# transform, draw a term's curve, and predict on a grid. R works out the rest, and sends it as columns.

term_operators <- c("+", "-", "*", "/", ":", "^", "(", "%in%")
bars <- c("|", "||")
own_terms <- c("s", "field", "nearby", "offset")
learning_functions <- c("poly", "ns", "bs", "scale", "cut")
tests <- c("==", "!=", "%in%")

# The command's functions of each row, with the numbers of arguments that they take.
row_functions <- c(
  sapply(c(
    "(", "I", "!", "log2", "log10", "log1p", "sqrt", "exp", "abs", "sin", "cos", "tan", "asin", "floor", "ceiling",
    "qlogis", "plogis", "as.numeric"
  ), function(name) 1L, simplify = FALSE),
  sapply(c(
    "*", "/", "^", "%%", "%/%", "<", "<=", ">", ">=", "&", "|", "pmin", "pmax", tests
  ), function(name) 2L, simplify = FALSE),
  list("+" = 1:2, "-" = 1:2, log = 1:2, ifelse = 3L)
)

# Its functions that stand as a term, with the options that they take by name.
term_functions <- list(
  poly = c("degree", "raw"),
  ns = c("df", "knots", "intercept", "Boundary.knots"),
  bs = c("df", "knots", "degree", "intercept", "Boundary.knots"),
  cut = c("breaks", "labels", "include.lowest", "right", "dig.lab"),
  relevel = "ref",
  scale = character(),
  factor = character(),
  as.factor = character()
)

arguments_of <- function(expression) as.list(expression)[-1]

with_arguments <- function(expression, change, ...) {
  as.call(c(expression[[1]], lapply(arguments_of(expression), change, ...)))
}

as_literal <- function(value, expression) {
  if (inherits(value, "Date")) {
    return(call("as.Date", format(value)))
  }
  if (!is.atomic(value) || length(value) == 0L || anyNA(value)) {
    refuse(one_line(expression), " in the formula is missing, or is no number or text; give it a value")
  }
  if (is.numeric(value)) as.double(value) else as.vector(value)
}

# A column that R works out. A summary such as mean(x) becomes a constant, and so is frozen for new data.
worked_out <- function(expression, recipe, env) {
  value <- value_of(expression, recipe, env)
  if (is.function(value)) refuse_unknown(one_line(expression), recipe)
  if (NROW(value) != recipe$rows) {
    return(as_literal(value, expression))
  }
  label <- if (is.name(expression)) as.character(expression) else one_line(expression)
  frozen <- if (is.call(expression)) stats::makepredictcall(value, expression) else expression
  if (NCOL(value) == 1L) {
    return(as.name(add_column(recipe, label, new_step(frozen, recipe, env), value)))
  }
  suffixes <- colnames(value) %||% seq_len(ncol(value))
  part <- function(index) {
    step <- new_step(bquote(.(frozen)[, .(index)]), recipe, env)
    name <- add_column(recipe, paste0(label, suffixes[[index]]), step, value[, index])
    labelled(recipe, as.name(name), paste0(one_line(expression), suffixes[[index]]))
  }
  as.call(c(quote(cbind), lapply(seq_len(ncol(value)), part)))
}

# Notes the name that lm() would give to a variable that is `sent`.
labelled <- function(recipe, sent, label) {
  recipe$labels[[one_line(sent)]] <- label
  sent
}

# Those of a column or a constant. Only the command knows those of a call.
sent_values <- function(sent, recipe) {
  if (is.name(sent)) recipe$values[[as.character(sent)]] else if (!is.call(sent)) sent
}

is_number_like <- function(sent, recipe) {
  values <- sent_values(sent, recipe)
  is_number <- is.null(values) || is.numeric(values) || is.logical(values) || inherits(values, "Date")
  is_number && function_name(sent) != "cbind"
}

# Only the command can work out what is looked up at each point.
needs_command <- function(expression, recipe) {
  any(names_in(expression) %in% recipe$looked_up) || "nearby" %in% setdiff(all.names(expression), all.vars(expression))
}

# In a comparison, the command may take a label for a number, a truth value or a gap.
has_plain_words <- function(values) {
  labels <- if (is.factor(values)) levels(values) else if (is.character(values)) unique(values) else ""
  labels <- labels[!is.na(labels)]
  is_word <- grepl("^[[:alpha:]](.*[[:graph:]])?$", labels)
  all(is_word & !grepl("^(n/?a[nt]?|null|true|false|inf)$", tolower(labels)))
}

# Whether the command would work out a call as R does.
reads_alike <- function(sent, recipe) {
  name <- function_name(sent)
  arguments <- arguments_of(sent)
  if (!length(arguments) %in% row_functions[[name]] || any(nzchar(setdiff(names(arguments), "base")))) {
    return(FALSE)
  }
  last <- arguments[[length(arguments)]]
  if (is.character(last)) {
    return(name %in% tests && has_plain_words(sent_values(arguments[[1]], recipe)))
  }
  # To the command, these give numbers where R would keep truth values, and so make a factor.
  keeps_truths <- name %in% c("I", "(", "ifelse") & is.name(last) & is.logical(sent_values(last, recipe))
  !keeps_truths && has_number_arguments(name, arguments, recipe)
}

has_number_arguments <- function(name, arguments, recipe) {
  is_single <- vapply(arguments, is.language, logical(1)) | lengths(arguments) == 1L
  is_sized <- if (name == "%in%") !is.language(arguments[[2]]) else all(is_single)
  is_sized && all(vapply(arguments, is_number_like, logical(1), recipe))
}

# Whether the command has a value for this name: pi, a coordinate of the geometry, or a covariate that it looks up.
is_supplied <- function(name, recipe, env) {
  source <- source_of(name, recipe, env)
  source %in% c("look-up", "axis") || name == "pi" && source == "constant" && identical(get(name, env), pi)
}

# An expression within a term.
translate_value <- function(expression, recipe, env) {
  if (is.name(expression) && is_supplied(as.character(expression), recipe, env)) {
    return(expression)
  }
  if (needs_command(expression, recipe)) {
    return(with_arguments(expression, translate_value, recipe, env))
  }
  sources <- sources_in(expression, recipe, env)
  is_constant <- all(sources == "constant" & names(sources) != "pi")
  if (!is_constant && function_name(expression) %in% names(row_functions)) {
    sent <- with_arguments(expression, translate_value, recipe, env)
    if (reads_alike(sent, recipe)) {
      return(sent)
    }
  }
  worked_out(expression, recipe, env)
}

# The command names a level by its digits, where R may round it or write 1e+05.
has_plain_levels <- function(sent, recipe) {
  if (function_name(sent) %in% c("factor", "as.factor")) sent <- sent[[2]]
  values <- if (is.name(sent)) sent_values(sent, recipe)
  is_codes <- is.numeric(values) && all(values == round(values) & abs(values) < 1e5, na.rm = TRUE)
  is_codes || is_categorical(values) && !is.ordered(values) && is.null(attr(values, "contrasts"))
}

has_known_options <- function(expression, recipe) {
  name <- function_name(expression)
  options <- term_functions[[name]]
  is_known <- all(names(expression) %in% c("", options)) && !any(nzchar(names(expression)[2]))
  # The command could not learn from the rows as they were before they were resampled.
  is_too_late <- recipe$is_resampled && name %in% learning_functions
  is_known && !is_too_late && length(expression) %in% (2L + 0:length(options))
}

takes_subject <- function(name, subject, recipe) {
  if (!name %in% learning_functions) {
    return(has_plain_levels(subject, recipe))
  }
  is_number_like(subject, recipe) && !(name == "cut" && inherits(sent_values(subject, recipe), "Date"))
}

# A call such as poly(x, 2), or NULL if the command lacks that form of it.
translate_term_function <- function(expression, recipe, env) {
  if (!has_known_options(expression, recipe)) {
    return(NULL)
  }
  name <- function_name(expression)
  subject <- expression[[2]]
  subject <- if (name == "relevel" && function_name(subject) %in% c("factor", "as.factor") && length(subject) == 2L) {
    with_arguments(subject, translate_value, recipe, env)
  } else {
    translate_value(subject, recipe, env)
  }
  options <- lapply(arguments_of(expression)[-1], translate_value, recipe, env)
  has_constants <- !any(vapply(options, is.language, logical(1))) && !isFALSE(options[["labels"]])
  if (has_constants && takes_subject(name, subject, recipe)) as.call(c(expression[[1]], subject, options))
}

# In lm(), a date is a number of days and a time a number of seconds.
as_amount <- function(sent, expression, recipe, env) {
  values <- sent_values(sent, recipe)
  if (inherits(values, "Date")) {
    call("I", sent)
  } else if (inherits(values, "POSIXt")) {
    worked_out(call("as.numeric", expression), recipe, env)
  } else {
    sent
  }
}

# The command codes its own factors by treatment, so under other contrasts R must make them.
needs_contrasts <- function(expression, recipe, env) {
  !has_usual_contrasts() && !needs_command(expression, recipe) && is_categorical(value_of(expression, recipe, env))
}

translate_variable <- function(expression, recipe, env) {
  name <- function_name(expression)
  sent <- if (name %in% own_terms) {
    argument <- function(part) as_amount(translate_value(part, recipe, env), part, recipe, env)
    with_arguments(expression, argument)
  } else if (needs_contrasts(expression, recipe, env)) {
    worked_out(expression, recipe, env)
  } else if (name %in% names(term_functions) && !needs_command(expression, recipe)) {
    translate_term_function(expression, recipe, env) %||% worked_out(expression, recipe, env)
  } else {
    as_amount(translate_value(expression, recipe, env), expression, recipe, env)
  }
  if (!is.language(sent)) {
    refuse(backquoted(one_line(expression)), " has ", length(sent), " values, and `data` has ", recipe$rows, " rows")
  }
  labelled(recipe, sent, one_line(expression))
}

sum_of <- function(terms) call("(", Reduce(function(left, right) call("+", left, right), terms))

# Changes each variable among some terms by `change`, and each that names groups by `change_group`.
map_variables <- function(terms, change, change_group = identity) {
  name <- function_name(terms)
  if (name %in% bars) {
    call(name, map_variables(terms[[2]], change), map_variables(terms[[3]], change_group))
  } else if (name == "^") {
    call(name, map_variables(terms[[2]], change, change_group), terms[[3]])
  } else if (name %in% term_operators) {
    with_arguments(terms, map_variables, change, change_group)
  } else if (is.numeric(terms)) {
    terms
  } else {
    change(terms)
  }
}

translate_terms <- function(terms, recipe, env) {
  variable <- function(expression) {
    sent <- translate_variable(expression, recipe, env)
    if (function_name(sent) == "cbind") sum_of(arguments_of(sent)) else sent
  }
  map_variables(terms, variable, function(group) translate_value(group, recipe, env))
}

translate_response <- function(response, recipe, env) {
  if (function_name(response) == "cbind") {
    return(as.call(c(quote(cbind), lapply(unname(arguments_of(response)), translate_value, recipe, env))))
  }
  scaled <- if (function_name(response) == "scale") translate_term_function(response, recipe, env)
  sent <- scaled %||% translate_value(response, recipe, env)
  if (!is.language(sent)) refuse("the response has ", length(sent), " values, and `data` has ", recipe$rows, " rows")
  sent
}

# The columns that functions such as poly() and scale() learn from.
learnt_columns <- function(sent) {
  if (function_name(sent) %in% learning_functions) {
    all.vars(sent)
  } else if (is.call(sent)) {
    unlist(lapply(arguments_of(sent), learnt_columns))
  }
}

# The columns of some terms, but for those that only name groups.
fixed_columns <- function(terms) all.vars(map_variables(terms, identity, function(group) 1))

# The columns in terms that `-` removes. lm() drops a row that lacks one, and the command may not read them.
removed_columns <- function(terms) {
  if (function_name(terms) %in% c("+", "-", "(")) {
    own <- if (function_name(terms) == "-") all.vars(terms[[length(terms)]])
    c(own, unlist(lapply(arguments_of(terms), removed_columns)))
  }
}

# Replaces `.` by the `others`.
spell_out_dot <- function(formula, others) {
  if (!"." %in% all.vars(formula)) {
    return(formula)
  }
  if (length(others) == 0L) refuse("`data` has no other column for `.` to stand for; write 1 in its place")
  all_others <- sum_of(lapply(others, as.name))
  spelt <- function(variable) if (identical(variable, quote(.))) all_others else variable
  formula[[length(formula)]] <- map_variables(formula[[length(formula)]], spelt)
  formula
}
