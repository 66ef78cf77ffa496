package unknown

import (
	"fmt"
	"maps"
	"reflect"
	"slices"
)

// InValues returns the names of the stored fields that are unknown and not empty, given
// what a codec makes of the two encodings when it decodes them into an interface.
func InValues(stored, read any) []string {
	names := map[string]bool{}
	compare(reflect.ValueOf(stored), reflect.ValueOf(read), names)
	return slices.Sorted(maps.Keys(names))
}

func compare(stored, read reflect.Value, names map[string]bool) {
	switch stored, read = concrete(stored), concrete(read); {
	case stored.Kind() == reflect.Slice && read.Kind() == reflect.Slice:
		for i := range min(stored.Len(), read.Len()) {
			compare(stored.Index(i), read.Index(i), names)
		}
	case stored.Kind() == reflect.Map && read.Kind() == reflect.Map:
		exact, folded := map[string]reflect.Value{}, map[string]reflect.Value{}
		for key, value := range read.Seq2() {
			exact[fmt.Sprint(key)], folded[fold(fmt.Sprint(key))] = value, value
		}
		for key, value := range stored.Seq2() {
			name := fmt.Sprint(key)
			known, found := exact[name]
			if !found {
				known, found = folded[fold(name)]
			}
			if found {
				compare(value, known, names)
			} else if !empty(concrete(value)) {
				names[name] = true
			}
		}
	}
}

func concrete(v reflect.Value) reflect.Value {
	if v.Kind() == reflect.Interface {
		return v.Elem()
	}
	return v
}

func empty(v reflect.Value) bool {
	return !v.IsValid() || v.IsZero() || (v.Kind() == reflect.Map || v.Kind() == reflect.Slice) && v.Len() == 0
}
