from daqd_sim.cli import main

raise SystemExit(main())
