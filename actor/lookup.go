package actor

import (
	"fmt"
	"reflect"
)

// Lookup returns the live actor with the given name. The error wraps
// [ErrNotFound] if there is none, and names both types if its messages are not Ms.
func Lookup[M any](s *System, name string) (Ref[M], error) {
	if !s.made() {
		return Ref[M]{}, errNoSystem
	}
	found, ok := s.names.Load(name)
	if !ok {
		return Ref[M]{}, fmt.Errorf("%w: %q", ErrNotFound, name)
	}
	p := found.(*process)
	c, ok := p.Runnable.Runner.(*cell[M])
	if !ok {
		return Ref[M]{}, fmt.Errorf("actor: %q receives %v, not %v", name, p.kind.message, reflect.TypeFor[M]())
	}
	return Ref[M]{c}, nil
}
