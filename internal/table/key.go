package table

import (
	"fmt"
	"reflect"
)

// MayBeUnhashable reports whether a K can hold a value that makes hashing or comparing it panic.
func MayBeUnhashable[K comparable]() bool { return holdsInterface(reflect.TypeFor[K]()) }

func holdsInterface(t reflect.Type) bool {
	switch t.Kind() {
	case reflect.Array:
		return holdsInterface(t.Elem())
	case reflect.Struct:
		for field := range t.Fields() {
			if holdsInterface(field.Type) {
				return true
			}
		}
	}
	return t.Kind() == reflect.Interface
}

// CheckHashable returns an error if key cannot be a map's.
func CheckHashable[K comparable](key K) (err error) {
	defer func() {
		if v := recover(); v != nil {
			err = fmt.Errorf("a key of type %T is unhashable (%v): use one that holds no slice, map or function", key, v)
		}
	}()
	_ = map[K]struct{}(nil)[key] // a look-up panics for such a key, even in a nil map
	return nil
}
