name: Bug report
description: A wrong result, an error, or a device that does not work
body:
  - type: textarea
    id: what
    attributes:
      label: What happened
      description: The command or code that you ran, what it did, and what you expected. Attach a small image if you can.
    validations:
      required: true
  - type: textarea
    id: check
    attributes:
      label: Output of `clhe check`
      description: It names your versions, device and driver, and tests the kernels on them.
      render: text
    validations:
      required: true
