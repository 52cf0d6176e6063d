PYTHON ?= python3
VENV := .venv
BIN := $(VENV)/bin
SOURCE := build/source
INSTALL := $(BIN)/uv pip install --quiet --compile-bytecode --python $(BIN)/python --constraint constraints.txt --editable

# The tests start many processes, and each would compile the source again.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: install demo test lint types wheels docs bench reference constraints

install: $(VENV)/installed

$(BIN)/uv:
	@test -x $(BIN)/pip || $(PYTHON) -m venv $(VENV)
	@$(BIN)/python -m pip install --quiet --disable-pip-version-check uv

$(VENV)/runnable: pyproject.toml constraints.txt | $(BIN)/uv
	@echo "Installing Firnline into $(VENV), which takes about a minute..."
	@$(INSTALL) .
	@touch $@

$(VENV)/installed: pyproject.toml constraints.txt | $(BIN)/uv
	@echo "Installing Firnline and the tools that check it into $(VENV)..."
	@$(INSTALL) '.[dev]'
	@touch $@ $(VENV)/runnable

demo: $(VENV)/runnable
	@$(BIN)/firnline demo
	@printf '\nBefore typing these, run:  . $(BIN)/activate\n'

# One more than a laptop's two cores, since the tests of services mostly wait.
test: install
	$(BIN)/pytest --numprocesses 3 $(ARGS)

lint: install
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .

# mypy and import-linter do not follow the package mapping, so they get the folders assembled.
types: install
	rm -rf $(SOURCE) && mkdir -p $(SOURCE)
	cp -Rp src/firnline $(SOURCE)/ && cp -Rp flows tasks deployments $(SOURCE)/firnline/
	PYTHONPATH=$(SOURCE) $(BIN)/lint-imports --no-cache --no-logo
	MYPYPATH=$(SOURCE) $(BIN)/mypy -p firnline

# Fails if a user of one of these would need a compiler.
PLATFORMS := x86_64-manylinux_2_28 aarch64-manylinux_2_28 aarch64-apple-darwin x86_64-pc-windows-msvc
wheels: install
	for platform in $(PLATFORMS); do \
		MACOSX_DEPLOYMENT_TARGET=14.0 $(BIN)/uv pip compile --quiet pyproject.toml --constraint constraints.txt \
			--only-binary :all: --python-version 3.11 --python-platform $$platform >/dev/null || exit 1; \
	done

# The manual as a site, in build/site.
docs: install
	@$(INSTALL) '.[docs]'
	$(BIN)/mkdocs build --strict

# `make bench ALL=1` adds the long runs.
bench: install
	$(BIN)/python -m benchmarks.scenes $(if $(ALL),--all)
	$(BIN)/python -m benchmarks.scale
	$(if $(ALL),$(BIN)/python -m benchmarks.scale workers queries many $(if $(FIRNLINE_REFERENCE_DATA),real))

constraints: install
	$(BIN)/uv pip compile --quiet pyproject.toml --extra dev --extra docs --universal --python-version 3.11 \
		--no-header --no-annotate --output-file constraints.txt

# The reference pages that are made from the code.
reference: install
	$(BIN)/python -m docs.reference.generate
