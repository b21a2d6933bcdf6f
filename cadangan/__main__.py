from cadangan.cli import main

raise SystemExit(main())
