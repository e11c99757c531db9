module internal Bregman.Dsl.Conic
