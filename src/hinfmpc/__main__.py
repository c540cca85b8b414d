from hinfmpc.cli.main import main

raise SystemExit(main())
