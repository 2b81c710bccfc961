# The quick part of .ci/lint, which reads its versions of these tools from here.
repos:
  - repo: local
    hooks:
      - id: ruff-check
        name: ruff check
        entry: ruff check --fix --force-exclude
        language: python
        types_or: [python, pyi]
        additional_dependencies: &ruff [ruff==0.17.8]
      - id: ruff-format
        name: ruff format
        entry: ruff format --force-exclude
        language: python
        types_or: [python, pyi, markdown]
        additional_dependencies: *ruff
      - id: clang-format
        name: clang-format
        entry: clang-format -i
        language: python
        files: \.[ch]pp$
        additional_dependencies: [clang-format==23.1.5]
      - id: mypy
        name: mypy
        entry: mypy
        language: python
        files: ^python/
        pass_filenames: false
        # With the packages whose type annotations ours are checked against.
        additional_dependencies: [mypy==2.5.0, numpy, matplotlib, dask, sympy]
