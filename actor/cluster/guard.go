package cluster

import (
	"runtime/debug"

	"github.com/cubby-go/cubby/actor"
)

// guard calls f and then done with its outcome, however f ends. A panic stops here;
// runtime.Goexit goes on after done.
func guard(f func() error, done func(err error, crashed bool)) {
	var err error
	crashed := true
	defer func() {
		if crashed {
			v := recover()
			if v == nil {
				v = "runtime.Goexit was called"
			}
			err = &actor.PanicError{Value: v, Stack: string(debug.Stack())}
		}
		done(err, crashed)
	}()
	err = f()
	crashed = false
}

// contain returns the error or the panic of f, which calls the user's code.
func contain(f func() error) (err error) {
	guard(f, func(outcome error, _ bool) { err = outcome })
	return err
}
