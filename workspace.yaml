load_from:
  - python_module:
      module_name: rm_pipeline.definitions
      attribute: defs
      location_name: rm_pipeline
