# The tools come from the dev group in the active environment, so they agree with .ci/run, and mypy
# sees the libraries' types.
exclude: ^tests/fixtures/.*(?<!\.py)$  # kept byte for byte
repos:
  - repo: local
    hooks:
      - { id: check-added-large-files, name: no large files, entry: check-added-large-files, language: system }
      - { id: check-merge-conflict, name: no conflict markers, entry: check-merge-conflict, language: system, types: [text] }
      - { id: check-toml, name: TOML parses, entry: check-toml, language: system, types: [toml] }
      - { id: check-yaml, name: YAML parses, entry: check-yaml, language: system, files: '\.(ya?ml|cff)$' }
      - { id: end-of-file-fixer, name: one final newline, entry: end-of-file-fixer, language: system, types: [text] }
      - { id: trailing-whitespace, name: no trailing spaces, entry: trailing-whitespace-fixer, language: system, types: [text] }
      - id: ruff-check
        name: ruff check
        entry: ruff check --fix --show-fixes --force-exclude
        language: system
        types_or: [python, jupyter]
        require_serial: true
      - id: ruff-format
        name: ruff format
        entry: ruff format --force-exclude
        language: system
        types_or: [python, jupyter, markdown]
        require_serial: true
      - id: mypy
        name: mypy
        entry: mypy
        language: system
        files: ^(effcorr/|pyproject\.toml)
        pass_filenames: false
      - id: lint-imports
        name: layers
        entry: lint-imports --no-logo
        language: system
        files: ^(effcorr/|pyproject\.toml)
        pass_filenames: false
