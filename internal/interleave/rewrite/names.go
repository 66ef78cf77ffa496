package rewrite

import (
	"regexp"
	"slices"
	"strings"
)

// A watched package is one through which code can block, synchronise or behave
// differently from run to run.
type watched struct {
	standIns map[string]string // its name to package sim's
	harmless string            // functions and conversions that stay as they are
	strict   bool              // its other types cannot stay either
}

// same maps each name to itself, and then adds the pairs.
func same(names string, pairs ...string) map[string]string {
	m := map[string]string{}
	for name := range strings.FieldsSeq(names) {
		m[name] = name
	}
	for pair := range slices.Chunk(pairs, 2) {
		m[pair[0]] = pair[1]
	}
	return m
}

// watchedPackages says what becomes of each name, by import path. A call that is
// not listed fails any scenario that reaches it.
func watchedPackages() map[string]watched {
	return map[string]watched{
		"sync": {same("Cond Map Mutex Once OnceFunc Pool RWMutex WaitGroup"), "Locker", true},

		"sync/atomic": {same("Bool Int32 Int64 Pointer Uint32 Uint64 Uintptr Value"), "", true},

		"context": {
			same("Cause WithCancel WithCancelCause WithTimeout", "AfterFunc", "AfterDone"),
			"Background TODO WithValue WithoutCancel Context CancelFunc CancelCauseFunc", false,
		},
		"time": {same("After AfterFunc NewTimer Now Since Sleep Timer Until"), "Date Duration Time Unix", false},
		"runtime": {
			same("AddCleanup GOMAXPROCS Gosched NumCPU", "LockOSThread", "Nothing", "UnlockOSThread", "Nothing"),
			"Caller Callers CallersFrames FuncForPC KeepAlive Stack", false,
		},
		"weak": {same("", "Make", "MakeWeak", "Pointer", "WeakPointer"), "", true},
		"math/rand/v2": {
			same("", "N", "RandN", "IntN", "RandN[int]", "Int64N", "RandN[int64]",
				"UintN", "RandN[uint]", "Uint32N", "RandN[uint32]", "Uint64N", "RandN[uint64]"), "", false,
		},
		"golang.org/x/sys/unix": {
			same("Eventfd", "Syscall6", "Futex", "Read", "ReadFd", "Write", "WriteFd", "Close", "CloseFd"), "", false,
		},
		"github.com/cubby-go/cubby/internal/fence": {same("", "Store", "FenceStore", "Barrier", "FenceBarrier"), "", true},

		"math/rand":                    {},
		"syscall":                      {},
		"github.com/panjf2000/ants/v2": {},
	}
}

// atomicFunction matches the functions of sync/atomic that work on integers.
var atomicFunction = regexp.MustCompile(`^(Load|Store|Swap|CompareAndSwap|Add|And|Or)(Int32|Int64|Uint32|Uint64|Uintptr)$`)

// packageName guesses the name of a watched package from its path.
func packageName(path string) string {
	path = strings.TrimSuffix(path, "/v2")
	return path[strings.LastIndex(path, "/")+1:]
}
