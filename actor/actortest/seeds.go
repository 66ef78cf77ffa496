package actortest

import (
	"flag"
	"fmt"
	"os"
	"regexp"
	"strconv"
	"strings"
)

const (
	seedFlag, seedVariable   = "actortest.seed", "CUBBY_SEED"
	seedsFlag, seedsVariable = "actortest.seeds", "CUBBY_SEEDS"
)

func init() {
	flag.String(seedFlag, "", "replay every simulation with this `seed` only (default $"+seedVariable+")")
	flag.String(seedsFlag, "", "try this `number` of seeds in every simulation (default $"+seedsVariable+")")
}

// chooseSeeds returns the range of seeds to try, which the user may override.
func chooseSeeds(count uint64) (first, n uint64, err error) {
	if seed, set, err := setting(seedFlag, seedVariable); set {
		return seed, 1, err
	}
	n, set, err := setting(seedsFlag, seedsVariable)
	if !set {
		n = count
	} else if err == nil && n == 0 {
		err = fmt.Errorf("-%s and %s must be positive", seedsFlag, seedsVariable)
	}
	return 1, n, err
}

func setting(flagName, variable string) (n uint64, set bool, err error) {
	source, text := "-"+flagName, flag.Lookup(flagName).Value.String()
	if text == "" {
		source, text = variable, os.Getenv(variable)
	}
	if text == "" {
		return 0, false, nil
	}
	if n, err = strconv.ParseUint(strings.TrimSpace(text), 10, 64); err != nil {
		err = fmt.Errorf("%s=%q is not an unsigned 64-bit number", source, text)
	}
	return n, true, err
}

// replayCommand returns a shell command that runs one test with one seed.
func replayCommand(test string, seed uint64) string {
	pattern := "^" + strings.ReplaceAll(regexp.QuoteMeta(test), "/", "$/^") + "$"
	return fmt.Sprintf("go test -run '%s' -%s=%d", strings.ReplaceAll(pattern, "'", `'\''`), seedFlag, seed)
}
