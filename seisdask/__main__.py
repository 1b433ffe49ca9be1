from seisdask.app.cli import main

raise SystemExit(main())
