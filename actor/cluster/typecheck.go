package cluster

import (
	"fmt"
	"reflect"
)

// checkKind returns why a kind cannot be served with these types.
func checkKind[S, Q, R any, A Actor[S, Q, R]](address) error {
	return checkHooks(reflect.TypeFor[A]())
}

// checkHooks catches a hook that would silently never run.
func checkHooks(t reflect.Type) error {
	withPointer := t
	if t.Kind() != reflect.Pointer && t.Kind() != reflect.Interface {
		withPointer = reflect.PointerTo(t)
	}
	if _, ok := withPointer.MethodByName("OnStart"); ok && !t.Implements(reflect.TypeFor[starter]()) {
		return fmt.Errorf("%v must have the method OnStart(context.Context) error, or no OnStart", t)
	}
	if _, ok := withPointer.MethodByName("OnStop"); ok && !t.Implements(reflect.TypeFor[stopper]()) {
		return fmt.Errorf("%v must have the method OnStop(error), or no OnStop", t)
	}
	return nil
}
