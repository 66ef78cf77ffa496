package rewrite

import (
	"fmt"
	"go/ast"
	"go/scanner"
	"go/token"
	"slices"
	"strings"
)

// An Edit replaces a piece of one function. Old must occur there once; spacing,
// semicolons and comments do not count.
type Edit struct {
	Func     string // "name", or "Type.name" for a method
	Old, New string
}

// A Bug is a named change for the worse, in one or more functions.
type Bug struct {
	Name  string
	Edits []Edit
}

// Plant gives each function that a bug edits a second, edited body, which runs
// instead of the first while sim.Planted reports that bug. So one build serves
// for them all. It returns an error for each bug, by name, that does not apply,
// and must be called only once.
func (p *Package) Plant(bugs []Bug) (stale map[string]error, err error) {
	fset, files, err := p.parse()
	if err != nil {
		return nil, err
	}
	functions := map[string]*ast.FuncDecl{}
	for _, f := range files {
		for _, decl := range f.Decls {
			if fn, ok := decl.(*ast.FuncDecl); ok && fn.Body != nil {
				functions[functionName(fn)] = fn
			}
		}
	}
	stale = map[string]error{}
	variants := map[*ast.FuncDecl]string{}
	for _, bug := range bugs {
		bodies, err := p.edited(fset, functions, bug)
		if err != nil {
			stale[bug.Name] = err
		}
		for fn, body := range bodies {
			// The file name tells traces and compiler errors which bug a line is in.
			at := fset.Position(fn.Body.Lbrace)
			at.Filename += "+" + bug.Name
			if fn.Type.Results == nil {
				body += "; return"
			}
			variants[fn] += fmt.Sprintf("if %sPlanted(%q) { %s%s }; ", sim, bug.Name, lineDirective(at), body)
		}
	}
	for _, f := range files {
		for _, decl := range slices.Backward(f.Decls) {
			if fn, ok := decl.(*ast.FuncDecl); ok && variants[fn] != "" {
				at := fset.Position(fn.Body.Lbrace + 1)
				text := p.Files[at.Filename]
				p.Files[at.Filename] = text[:at.Offset] + variants[fn] + lineDirective(at) + text[at.Offset:]
			}
		}
	}
	return stale, nil
}

// edited returns the bodies, with their braces, that a bug changes.
func (p *Package) edited(fset *token.FileSet, functions map[string]*ast.FuncDecl, bug Bug) (map[*ast.FuncDecl]string, error) {
	bodies := map[*ast.FuncDecl]string{}
	for _, edit := range bug.Edits {
		fn := functions[edit.Func]
		if fn == nil {
			return nil, fmt.Errorf("there is no function %s", edit.Func)
		}
		body, ok := bodies[fn]
		if !ok {
			from, to := fset.Position(fn.Body.Pos()), fset.Position(fn.Body.End())
			body = p.Files[from.Filename][from.Offset:to.Offset]
		}
		places := find(body, edit.Old)
		if len(places) != 1 {
			return nil, fmt.Errorf("%s: %s contains %q %d times, not once", fset.Position(fn.Pos()), edit.Func, edit.Old, len(places))
		}
		from, to := places[0][0], places[0][1]
		after := token.Position{Filename: fset.Position(fn.Pos()).Filename + "+" + bug.Name}
		after.Line = fset.Position(fn.Body.Pos()).Line + strings.Count(body[:to], "\n")
		bodies[fn] = body[:from] + edit.New + lineDirective(after) + body[to:]
	}
	return bodies, nil
}

func functionName(fn *ast.FuncDecl) string {
	name := fn.Name.Name
	if fn.Recv != nil {
		for n := range ast.Preorder(fn.Recv.List[0].Type) {
			if id, ok := n.(*ast.Ident); ok {
				return id.Name + "." + name
			}
		}
	}
	return name
}

// find returns the start and end of each run in text with the tokens of piece.
func find(text, piece string) (places [][2]int) {
	words, offsets := tokens(text)
	wanted, _ := tokens(piece)
	for i := 0; len(wanted) > 0 && i+len(wanted) <= len(words); i++ {
		if last := i + len(wanted) - 1; slices.Equal(words[i:last+1], wanted) {
			places = append(places, [2]int{offsets[i], offsets[last] + len(words[last])})
		}
	}
	return places
}

func tokens(text string) (words []string, offsets []int) {
	var s scanner.Scanner
	file := token.NewFileSet().AddFile("", -1, len(text))
	s.Init(file, []byte(text), nil, 0)
	for pos, tok, word := s.Scan(); tok != token.EOF; pos, tok, word = s.Scan() {
		if word == "" {
			word = tok.String()
		}
		if tok != token.SEMICOLON {
			words, offsets = append(words, word), append(offsets, file.Offset(pos))
		}
	}
	return words, offsets
}
