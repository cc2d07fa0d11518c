# The command's messages, with R's arguments in place of flags.

# The command writes these as values after a flag. Any other plain word there belongs to the sentence.
value_words <- c(
  "plane", "sphere", "labels", "blend", "auto", "mh", "slice", "gibbs", "hmc", "ml", "reml", "em", "moments", "random",
  "blocks", "time", "matern", "exponential", "areal", "bym2", "icar", "leroux", "car", "mean", "field", "observation",
  "gaussian", "binomial", "poisson", "negbin", "gamma", "tweedie", "beta", "student"
)
naming_flags <- c("model", "time", "prior", "fix")
joining_words <- c("or", "and", "one", "is", "needs", "to", "in", "for", "with", "of", "the", "a")

quotation_pattern <- "\"[^\"]*\"|`[^`]*`"
word_pattern <- "(?:[^\\s()]|\\([^\\s()]*\\))*(?:[^\\s(),;:.]|\\([^\\s()]*\\))"
flag_pattern <- paste0("(?<![^\\s(])(--[a-z][a-z0-9-]*|-o\\b)(?: (\"[^\"]*\"|(?![-(`])", word_pattern, "))?")

argument_name <- function(flag) {
  switch(flag, "-o" = "output", "--at" = , "--on" = "newdata", chartr("-", "_", substring(flag, 3L)))
}

is_flag_value <- function(name, word) {
  grepl("[0-9A-Z,=.(\"]", word) || word %in% value_words || name %in% naming_flags && !word %in% c("", joining_words)
}

# A flag's value as it would be typed in R. Capitals are a stand-in, and stay so.
r_value <- function(name, value) {
  value <- sub("^\"(.*)\"$", "\\1", value)
  if (name %in% keyed_flags && grepl("=", value, fixed = TRUE)) {
    key <- sub("=.*", "", value)
    key <- if (make.names(key) == key) key else paste0("\"", key, "\"")
    return(paste0("list(", key, " = ", r_value("", sub("^[^=]*=", "", value)), ")"))
  }
  items <- if (grepl("[( ]", value)) value else strsplit(value, ",", fixed = TRUE)[[1]]
  is_bare <- !is.na(as_number(items)) | grepl("^[A-Z]+$", items)
  items[!is_bare] <- paste0("\"", items[!is_bare], "\"")
  if (length(items) == 1L) items else paste0("c(", paste(items, collapse = ", "), ")")
}

is_switch <- function(flag) {
  has_fieldwalk() && isTRUE(c(flags_of("fit"), flags_of("predict"))[substring(flag, 3L)])
}

# A flag and the word after it, as an argument and whatever is left of the sentence.
as_argument <- function(text) {
  flag <- sub(" .*", "", text)
  word <- substring(text, nchar(flag) + 2L)
  name <- argument_name(flag)
  rest <- substring(text, nchar(flag) + 1L)
  if (is_switch(flag)) {
    c(paste(name, "= TRUE"), rest)
  } else if (is_flag_value(name, word)) {
    c(paste(name, "=", r_value(name, word)), "")
  } else {
    c(name, rest)
  }
}

matches_of <- function(pattern, text) regmatches(text, gregexpr(pattern, text, perl = TRUE))[[1]]

as_r_call <- function(quoted) {
  line <- substring(quoted, nchar("`fieldwalk ") + 1L, nchar(quoted) - 1L)
  operation <- sub(" .*", "", line)
  name <- if (operation %in% c("cv", "resume", "report", "estimate", "score")) {
    paste0(operation, "_fieldwalk")
  } else {
    switch(operation, fit = "fieldwalk", summary = , predict = , effects = operation)
  }
  if (is.null(name)) {
    return(quoted)
  }
  arguments <- vapply(matches_of(flag_pattern, line), function(flag) as_argument(flag)[[1]], "")
  paste0("`", name, "(", paste(c(if (operation != "fit") "fit", arguments), collapse = ", "), ")`")
}

# Quotations hold the user's own text, which stays as it is. `names` gives the R names of temporary files.
respell <- function(text, names = NULL) {
  for (path in names(names)) text <- gsub(path, names[[path]], text, fixed = TRUE)
  piece <- function(found) {
    if (startsWith(found, "`fieldwalk ")) {
      as_r_call(found)
    } else if (startsWith(found, "-")) {
      paste0("`", paste(as_argument(found), collapse = "`"))
    } else {
      found
    }
  }
  places <- gregexpr(paste0(quotation_pattern, "|", flag_pattern), text, perl = TRUE)
  regmatches(text, places) <- lapply(regmatches(text, places), vapply, piece, "")
  text
}

# An error of usage comes with advice for a shell, and with its flags in single quotes.
respell_error <- function(lines, names) {
  lines <- lines[nzchar(lines) & cumsum(grepl("^(Usage:|For more information)", lines)) == 0L]
  text <- sub("^error: ", "", paste(lines, collapse = "\n"))
  flags <- vapply(matches_of("(?<=')--[^' =]+", text), argument_name, "")
  if (startsWith(text, "unexpected argument") && length(flags) > 0L) {
    is_near <- grepl("a similar argument exists", text, fixed = TRUE)
    remedy <- if (is_near) paste0("did you mean `", flags[[2]], "`?") else "leave it out"
    return(paste0("there is no argument `", flags[[1]], "`; ", remedy))
  }
  if (startsWith(text, "unexpected value") && length(flags) > 0L) {
    return(paste0("`", flags[[1]], "` must be TRUE or FALSE"))
  }
  text <- gsub("(?:'|(?<=  ))(--[a-z0-9-]+)(?: <[^>]*>)?'?", "\\1", text, perl = TRUE)
  text <- gsub("\n +", " ", gsub("\n +(?:tip: |\\[(.*)\\])", "; \\1", text, perl = TRUE))
  # The command sees only the columns that were sent, so its list of them would mislead.
  sub("^(`newdata` has no column `.*`); its columns are: .*", "\\1; add it", respell(text, names))
}
